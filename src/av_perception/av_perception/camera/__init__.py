"""A frame and its time line, decoding of messages and files, and the calibration."""
