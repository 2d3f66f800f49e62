"""The operating system's side: files, processes, memory and the terminal. Start at `files`."""
