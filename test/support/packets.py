"""Encodes images as the packets of a video topic."""

from fractions import Fraction
from types import SimpleNamespace

import av

LOW_DELAY = {
    "libx264": {"x264-params": "bframes=0:scenecut=0", "tune": "zerolatency"},
    "libx265": {"x265-params": "log-level=none:pools=none:scenecut=0", "tune": "zerolatency"},
    "libvpx-vp9": {"deadline": "realtime", "lag-in-frames": "0"},
}
B_FRAMES = {
    "libx264": {"x264-params": "bframes=2:b-adapt=0:scenecut=0"},
    "libx265": {"x265-params": "log-level=none:pools=none:scenecut=0:b-adapt=0"},
}


def video_messages(images, encoder, options, key_frame_every=8):
    """The fields of a CompressedImage for each packet. Image n is stamped n seconds."""
    context = av.CodecContext.create(encoder, "w")
    context.height, context.width = images[0].shape[:2]
    context.pix_fmt, context.time_base, context.options = "yuv420p", Fraction(1, 10), options
    context.gop_size, context.thread_count = key_frame_every, 1
    packets = []
    for index, image in enumerate(images):
        frame = av.VideoFrame.from_ndarray(image, "bgr24")
        frame.pts = index
        packets += context.encode(frame)
    return [
        SimpleNamespace(
            header=SimpleNamespace(
                stamp=SimpleNamespace(sec=packet.pts, nanosec=0), frame_id="cam"
            ),
            format=encoder,
            data=bytes(packet),
        )
        for packet in packets + context.encode(None)
    ]
