"""For the kernel tests, whose schemes deal events to groups."""
