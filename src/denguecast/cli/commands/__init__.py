"""One module a command. They import the library inside the command, to keep --help quick."""
