"""Writers of results: JSON lines, video and bags."""
