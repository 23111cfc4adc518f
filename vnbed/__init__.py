"""vnbed embeds virtual networks, installs them on emulated switches and checks them."""
