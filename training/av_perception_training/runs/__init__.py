"""What every training run shares: the loop, checkpoints, export and the report."""
