"""`python -m av_perception_training` is av-perception-train."""

import sys

from av_perception_training.cli import main

sys.exit(main())
