import numpy as np
import pytest

from av_perception.evaluation.mot_metrics import FrameOverlaps, mot_scores


def random_sequence(rng):
    """Tracks that mostly follow the true object of their own number, in frames with gaps."""
    frames = []
    for _ in range(rng.integers(1, 30)):
        true, tracks = (3 * rng.permutation(5)[: rng.integers(0, 6)] + 1 for _ in range(2))
        ious = rng.random((len(true), len(tracks)))
        ious = np.where(true[:, None] == tracks, ious**0.3, ious * (rng.random(ious.shape) < 0.4))
        frames.append(FrameOverlaps(true, tracks, ious))
    return frames


def as_trackeval_data(frames):
    true_ids, track_ids, ious = zip(*frames, strict=True)
    data = {"num_timesteps": len(frames), "similarity_scores": list(ious)}
    for side, ids in (("gt", true_ids), ("tracker", track_ids)):
        names = np.unique(np.concatenate(ids))
        data[f"{side}_ids"] = [np.searchsorted(names, some) for some in ids]
        data[f"num_{side}_ids"], data[f"num_{side}_dets"] = len(names), sum(map(len, ids))
    return data


def test_the_scores_equal_trackevals():
    metrics = pytest.importorskip("trackeval.metrics")
    rng = np.random.default_rng(0)
    for _ in range(40):
        sequences = [random_sequence(rng) for _ in range(rng.integers(1, 4))]
        theirs = {}
        for metric in (metrics.HOTA(), metrics.CLEAR(), metrics.Identity()):
            results = [metric.eval_sequence(as_trackeval_data(one)) for one in sequences]
            theirs |= metric.combine_sequences(dict(enumerate(results)))
        names = ("HOTA", "MOTA", "IDF1", "IDSW", "CLR_FP", "CLR_FN")
        expected = [np.mean(theirs[name]) for name in names]
        assert list(mot_scores(sequences).values()) == pytest.approx(expected, abs=1e-9)


def test_a_tracker_that_finds_nothing_scores_zero():
    scores = mot_scores([[FrameOverlaps(np.array([4]), np.zeros(0, int), np.zeros((1, 0)))]])
    assert (scores["hota"], scores["mota"], scores["idf1"], scores["missed_boxes"]) == (0, 0, 0, 1)
