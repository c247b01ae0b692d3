"""Writes the bags and videos that the tests read."""

from fractions import Fraction

import av
import cv2
import numpy as np
from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

START_NS = 1_700_000_000_123_456_789
PERIOD_NS = 100_000_000


def _messages(store, images, topics, compressed, camera):
    ros1 = "seq" in dict(store.fielddefs["std_msgs/msg/Header"][1])

    def make(kind, **fields):
        return store.types[kind.replace("/", "/msg/")](**fields)

    for index, image in enumerate(images):
        stamp_ns = START_NS + index * PERIOD_NS
        stamp = make("builtin_interfaces/Time", sec=stamp_ns // 10**9, nanosec=stamp_ns % 10**9)
        header = make(
            "std_msgs/Header", stamp=stamp, frame_id="front", **({"seq": index} if ros1 else {})
        )
        height, width = image.shape[:2]
        for topic in topics:
            if compressed:
                data = cv2.imencode(".png", image)[1].ravel()
                yield (
                    topic,
                    stamp_ns,
                    make("sensor_msgs/CompressedImage", header=header, format="png", data=data),
                )
            else:
                layout = {
                    "encoding": "bgr8",
                    "is_bigendian": 0,
                    "step": 3 * width,
                    "data": image.ravel(),
                }
                yield (
                    topic,
                    stamp_ns,
                    make("sensor_msgs/Image", header=header, height=height, width=width, **layout),
                )
        if camera:
            matrices = {"d": camera.d, "k": camera.k, "r": np.eye(3).ravel(), "p": camera.p}
            info = make(
                "sensor_msgs/CameraInfo",
                header=header,
                height=camera.height,
                width=camera.width,
                distortion_model="plumb_bob",
                binning_x=0,
                binning_y=0,
                roi=make(
                    "sensor_msgs/RegionOfInterest",
                    x_offset=0,
                    y_offset=0,
                    height=0,
                    width=0,
                    do_rectify=False,
                ),
                **{
                    name.upper() if ros1 else name: np.array(value, float)
                    for name, value in matrices.items()
                },
            )
            yield "/camera/camera_info", stamp_ns + 1, info


def write_bag(
    path, images, storage="mcap", compression=None, compressed=False, camera=None, topics=None
):
    """`storage` is mcap, sqlite3 or ros1."""
    topics = ["/camera/image_raw" + "/compressed" * compressed] if topics is None else topics
    store = get_typestore(Stores.ROS1_NOETIC if storage == "ros1" else Stores.ROS2_JAZZY)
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
        for topic, stamp_ns, message in _messages(store, images, topics, compressed, camera):
            if topic not in connections:
                connections[topic] = writer.add_connection(
                    topic, message.__msgtype__, typestore=store
                )
            writer.write(connections[topic], stamp_ns, serialise(message, message.__msgtype__))
    return path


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


def write_folder(path, images):
    path.mkdir(parents=True)
    for index, image in enumerate(images):
        cv2.imwrite(str(path / f"frame{index}.png"), image)
    return path


def noise_frames(count, height=48, width=64):
    return list(np.random.default_rng(0).integers(0, 256, (count, height, width, 3), np.uint8))
