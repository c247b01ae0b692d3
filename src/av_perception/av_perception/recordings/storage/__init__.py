"""The files in which bags keep their messages: a reader for each format."""
