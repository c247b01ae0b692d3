import json
import threading
import time

import psutil
import pytest

from support.recordings import write_bag, write_folder, write_video
from support.scenes import read_lines, road

FRAMES = [road(64, 48)] * 3


def statuses(out):
    return [entry["status"] for entry in json.loads((out / "batch.json").read_text())["recordings"]]


def test_one_bad_recording_stops_nothing_and_done_work_is_skipped(cli, tmp_path):
    fleet, out = tmp_path / "fleet", tmp_path / "out"
    write_folder(fleet / "a/drive", FRAMES)
    write_bag(fleet / "b/drive", FRAMES)
    (fleet / "broken.mp4").write_text("junk")
    status, printed, _ = cli("batch", fleet, "--out", out, "--only", "vehicles")
    assert status == 1 and "broken.mp4" in printed and "2 done, 0 skipped" in printed
    assert [len(read_lines(folder)) for folder in out.glob("drive-*")] == [3, 3]

    write_video(fleet / "broken.mp4", FRAMES)
    assert cli("batch", fleet, "--out", out, "--only", "vehicles")[0] == 0
    assert statuses(out) == ["skipped", "skipped", "done"]


def test_a_cluster_survives_a_killed_worker(cli, tmp_path):
    distributed = pytest.importorskip("distributed")
    videos, out = (
        [write_video(tmp_path / f"{n}.mp4", FRAMES * 150) for n in range(3)],
        tmp_path / "out",
    )
    killed = []

    def kill_a_busy_worker(workers):
        deadline = time.monotonic() + 120
        while not killed and time.monotonic() < deadline:
            time.sleep(0.02)
            for worker in workers:
                if not killed and any(".partial-" in file.path for file in worker.open_files()):
                    worker.kill()
                    killed.append(worker)

    options = {"host": "127.0.0.1", "dashboard_address": None, "threads_per_worker": 1}
    with distributed.LocalCluster(n_workers=2, **options) as cluster:
        workers = [psutil.Process(nanny.pid) for nanny in cluster.workers.values()]
        killer = threading.Thread(target=kill_a_busy_worker, args=(workers,), daemon=True)
        killer.start()
        status, _, _ = cli(
            "batch",
            *videos,
            "--out",
            out,
            "--only",
            "vehicles",
            "--cluster",
            cluster.scheduler_address,
        )
    assert killed and status == 0 and statuses(out) == ["done"] * 3
    assert [len(read_lines(out / str(n))) for n in range(3)] == [450] * 3
    assert not list(out.glob("*/.partial-*"))
