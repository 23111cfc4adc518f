"""File formats. A reader turns a `Source` into a draft; `files` picks the reader."""
