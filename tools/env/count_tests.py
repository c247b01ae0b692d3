"""Prints how many tests passed, failed and were skipped, from the results that colcon kept."""

import sys
from pathlib import Path
from xml.etree import ElementTree

if __name__ == "__main__":
    files = Path(sys.argv[1]).rglob("*.xml")
    cases = [case for path in files for case in ElementTree.parse(path).iter("testcase")]
    failed = sum(any(part.tag in ("failure", "error") for part in case) for case in cases)
    skipped = sum(case.find("skipped") is not None for case in cases)
    print(f"{len(cases) - failed - skipped} passed, {failed} failed, {skipped} skipped")
    sys.exit(failed > 0 or not cases)
