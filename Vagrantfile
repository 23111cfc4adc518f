# A Linux VM for the testbed, on VirtualBox or libvirt. docs/machines.md lists the settings.

def setting(name, default = nil)
  value = ENV["VNBED_VM_#{name}"].to_s
  value.empty? ? default : value
end

def count(name, default)
  value = setting(name, default.to_s)
  abort "VNBED_VM_#{name} must be a positive whole number, not #{value.inspect}" if value !~ /\A[1-9]\d*\z/
  value.to_i
end

cpus = count("CPUS", 2)
memory_mb = count("MEMORY_MB", 4096)

Vagrant.configure("2") do |config|
  config.vm.hostname = "vnbed"
  config.vm.box = setting("BOX", "bento/ubuntu-24.04")
  config.vm.box_url = setting("BOX_URL") if setting("BOX_URL")
  config.vm.box_check_update = false
  config.vm.synced_folder ".", "/vagrant", type: setting("SYNC")

  config.vm.provider "virtualbox" do |virtualbox|
    virtualbox.cpus = cpus
    virtualbox.memory = memory_mb
  end

  config.vm.provider "libvirt" do |libvirt, override|
    libvirt.cpus = cpus
    libvirt.memory = memory_mb
    override.vm.box = setting("BOX", "cloud-image/debian-12")
    # Left to itself, libvirt may fall back on rsync, which never brings the results back.
    override.vm.synced_folder ".", "/vagrant", type: setting("SYNC", "virtiofs")
    libvirt.memorybacking :access, mode: "shared" # virtiofs needs this
  end

  # This runs scripts/setup.sh, as `make setup` does.
  config.vm.provision "shell", privileged: false, inline: "sh /vagrant/scripts/provision.sh"
end
