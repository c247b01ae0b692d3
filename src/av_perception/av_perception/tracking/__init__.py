"""The tracker, shared by both branches."""
