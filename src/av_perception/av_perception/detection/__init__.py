"""Single-frame detectors, shared by both branches."""
