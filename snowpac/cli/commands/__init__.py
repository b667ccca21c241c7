"""One module a command. Its `add_parser(subparsers)` sets `handler` to a function from arguments to exit code."""
