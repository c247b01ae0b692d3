"""Writes the bags and videos that the tests read, and reads them."""

from contextlib import closing
from fractions import Fraction
from functools import cache

import av
import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

from av_perception.core.notices import listening
from av_perception.recordings.opening import open_recording
from av_perception.recordings.recording import ReadOptions

START_NS = 1_700_000_000_123_456_789
PERIOD_NS = 100_000_000


def read(path, **options):
    """The frames of a recording, and the notices that reading it gave."""
    notices = []
    with listening(notices.append), closing(open_recording(path, ReadOptions(**options))) as opened:
        return [frame for _, frame in opened.frames()], notices


@cache
def store_for(ros1):
    return get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)


def make(store, kind, **fields):
    return store.types[kind.replace("/", "/msg/")](**fields)


def make_time(store, stamp_ns):
    return make(store, "builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)


def make_header(store, stamp_ns, frame_id="front"):
    extra = {"seq": 0} if "seq" in dict(store.fielddefs["std_msgs/msg/Header"][1]) else {}
    return make(
        store, "std_msgs/Header", stamp=make_time(store, stamp_ns), frame_id=frame_id, **extra
    )


def make_image(store, header, image, compressed=False):
    if compressed:
        data = cv2.imencode(".png", image)[1].ravel()
        return make(store, "sensor_msgs/CompressedImage", header=header, format="png", data=data)
    height, width = image.shape[:2]
    layout = {"encoding": "bgr8", "is_bigendian": 0, "step": 3 * width, "data": image.ravel()}
    return make(store, "sensor_msgs/Image", header=header, height=height, width=width, **layout)


def make_info(store, header, camera):
    ros1 = hasattr(header, "seq")
    matrices = {"d": camera.d, "k": camera.k, "r": np.eye(3).ravel(), "p": camera.p}
    whole = dict.fromkeys(("x_offset", "y_offset", "height", "width"), 0)
    return make(
        store,
        "sensor_msgs/CameraInfo",
        header=header,
        height=camera.height,
        width=camera.width,
        distortion_model="plumb_bob",
        binning_x=0,
        binning_y=0,
        roi=make(store, "sensor_msgs/RegionOfInterest", **whole, do_rectify=False),
        **{n.upper() if ros1 else n: np.array(value, float) for n, value in matrices.items()},
    )


def write_messages(path, messages, storage="mcap", compression=None):
    """Each message comes after its topic and its log time. `storage` is mcap, sqlite3 or ros1."""
    store = store_for(storage == "ros1")
    if storage == "ros1":
        writer, serialise = rosbag1.Writer(path), store.serialize_ros1
        if compression:
            writer.set_compression(rosbag1.Writer.CompressionFormat[compression])
    else:
        plugin = rosbag2.StoragePlugin[storage.upper()]
        writer, serialise = (
            rosbag2.Writer(path, version=8, storage_plugin=plugin),
            store.serialize_cdr,
        )
        if compression:
            writer.set_compression(
                rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD
            )
    connections = {}
    with writer:
        for topic, stamp_ns, message in messages:
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            writer.write(connections[topic], stamp_ns, serialise(message, message.__msgtype__))
    return path


def write_bag(
    path,
    images,
    storage="mcap",
    compression=None,
    compressed=False,
    camera=None,
    topics=None,
    stamps_ns=None,
    start_ns=START_NS,
):
    """A camera at 10 Hz. `stamps_ns` are its headers' stamps, if they differ from the log times."""
    topics = ["/camera/image_raw" + "/compressed" * compressed] if topics is None else topics
    store = store_for(storage == "ros1")

    def messages():
        for index, image in enumerate(images):
            log_ns = start_ns + index * PERIOD_NS
            header = make_header(store, stamps_ns[index] if stamps_ns else log_ns)
            for topic in topics:
                is_compressed = compressed or topic.endswith("/compressed")
                yield topic, log_ns, make_image(store, header, image, is_compressed)
            if camera:
                yield "/camera/camera_info", log_ns + 1, make_info(store, header, camera)

    return write_messages(path, messages(), storage, compression)


def write_video(path, images, times_ms=None, codec="libx264", rotation=0, options=None):
    with av.open(str(path), "w", options=options or {}) as container:
        stream = container.add_stream(codec, 10)
        stream.height, stream.width = images[0].shape[:2]
        stream.pix_fmt = "yuv444p"
        stream.time_base = stream.codec_context.time_base = Fraction(1, 1000)
        if rotation:
            stream.set_display_rotation(rotation)
        for index, image in enumerate(images):
            picture = av.VideoFrame.from_ndarray(image, "bgr24")
            picture.pts = times_ms[index] if times_ms else index * 100
            container.mux(stream.encode(picture))
        container.mux(stream.encode(None))
    return path


def write_streams(path, streams, codec="libx264", pixel_aspect=None, options=None):
    """`streams` maps each one's title to its images, at 20 frames a second."""
    with av.open(str(path), "w") as container:
        added = {title: container.add_stream(codec, 20, options=options) for title in streams}
        for title, stream in added.items():
            stream.height, stream.width = streams[title][0].shape[:2]
            stream.pix_fmt = "yuvj420p" if codec == "mjpeg" else "yuv420p"
            stream.metadata["title"] = title
            if pixel_aspect:
                stream.codec_context.sample_aspect_ratio = pixel_aspect
        for title, stream in added.items():
            for image in [*streams[title], None]:
                picture = None if image is None else av.VideoFrame.from_ndarray(image, "bgr24")
                container.mux(stream.encode(picture))
    return path


def write_folder(path, images):
    path.mkdir(parents=True)
    for index, image in enumerate(images):
        cv2.imwrite(str(path / f"frame{index}.png"), image)
    return path


def noise_frames(count, height=48, width=64):
    return list(np.random.default_rng(0).integers(0, 256, (count, height, width, 3), np.uint8))
