"""One module a command, exposing ``command``. Heavy imports stay inside it, so that --help is quick."""
