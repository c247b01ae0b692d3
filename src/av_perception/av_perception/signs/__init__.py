"""The traffic sign pipeline."""
