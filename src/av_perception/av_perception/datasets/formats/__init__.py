"""One small reader for each format of box labels. `table.py` lists them."""
