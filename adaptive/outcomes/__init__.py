"""The kinds of outcome that are events over exposure. Each is a package here, and a line in `kinds`."""
