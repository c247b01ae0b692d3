"""Trains and exports the models of av_perception. Its interface is av-perception-train."""

import os

# TensorFlow reads these when it is imported. It leaves oneDNN off on AMD processors by default.
os.environ.setdefault("TF_ENABLE_ONEDNN_OPTS", "1")
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "2")
os.environ["KERAS_BACKEND"] = "tensorflow"
