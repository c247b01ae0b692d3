"""MCAP files from the format's own library, with the messages of several recorders."""

import struct
from fractions import Fraction

import av
import numpy as np
import pytest
from mcap.writer import CompressionType, IndexType, Writer
from rosbags.typesys import Stores, get_types_from_msg, get_typestore

from av_perception import PerceptionError
from support.recordings import (
    PERIOD_NS,
    START_NS,
    make_header,
    make_image,
    make_info,
    make_time,
    noise_frames,
    read,
    store_for,
)
from support.scenes import KITTI_CAMERA

IMAGES = noise_frames(6)
SHADES = [np.full((48, 64, 3), 40 * n, np.uint8) for n in range(6)]
STAMPS = [START_NS + n * PERIOD_NS for n in range(6)]
PACKET = (
    "std_msgs/Header header\nint32 width\nint32 height\nstring encoding\nuint64 pts\nuint8 flags"
)
VIDEO = "builtin_interfaces/Time timestamp\nstring frame_id\nuint8[] data\nstring format"


def write_mcap(path, records, **options):
    """Each record is its topic, type, encoding, log time and data."""
    with path.open("wb") as file:
        writer, channels = Writer(file, **{"chunk_size": 20_000} | options), {}
        writer.start()
        for topic, kind, encoding, log_ns, data in records:
            if topic not in channels:
                schema = writer.register_schema(kind, "unheard of", b"\xff") if kind else 0
                channels[topic] = writer.register_channel(topic, encoding, schema)
            writer.add_message(channels[topic], log_ns, bytes(data), log_ns)
        writer.add_attachment(0, 0, "notes", "text/plain", b"dry road")
        writer.finish()
    return path


def serialised(store, encoding, message):
    serialise = store.serialize_ros1 if encoding == "ros1" else store.serialize_cdr
    return bytes(serialise(message, message.__msgtype__))


def image_records(encoding="cdr", order=range(6), topic="/camera/image_raw", tail=b""):
    store = store_for(encoding == "ros1")
    kind = "sensor_msgs/Image" if encoding == "ros1" else "sensor_msgs/msg/Image"
    for n in order:
        message = make_image(store, make_header(store, STAMPS[n]), IMAGES[n])
        yield topic, kind, encoding, STAMPS[n], serialised(store, encoding, message) + tail


def assert_whole(path):
    frames, notices = read(path)
    assert np.array_equal([frame.image for frame in frames], IMAGES) and not notices
    assert [frame.stamp_ns for frame in frames] == STAMPS
    return frames


@pytest.mark.parametrize("encoding", ["cdr", "ros1"])
@pytest.mark.parametrize(
    "options",
    [
        {"compression": CompressionType.ZSTD},
        {"compression": CompressionType.LZ4},
        {"compression": CompressionType.NONE, "enable_crcs": False},
        {"use_chunking": False},
        {"index_types": IndexType.NONE},
        {"index_types": IndexType.CHUNK},
        {"use_statistics": False},
        {"repeat_schemas": False},
        {"repeat_channels": False, "use_summary_offsets": False},
    ],
    ids=lambda options: ",".join(f"{name}={value}" for name, value in options.items()),
)
def test_a_sound_mcap_with_foreign_channels_is_read_without_a_word(tmp_path, encoding, options):
    foreign = [
        ("/status", "Status", "json", START_NS, b"{}"),
        ("/can", "", "", START_NS, b"\0"),
        ("/lidar", "acme.Cloud", "flatbuffer", START_NS, b"\1"),
    ]
    assert_whole(write_mcap(tmp_path / "a.mcap", [*foreign, *image_records(encoding)], **options))


def test_messages_come_in_the_order_of_their_log_times(tmp_path):
    assert_whole(write_mcap(tmp_path / "a.mcap", image_records(order=[4, 1, 5, 0, 3, 2])))


def test_padding_after_a_message_is_ignored(tmp_path):
    assert_whole(write_mcap(tmp_path / "a.mcap", image_records(tail=bytes(16))))


def test_what_realsenses_recorder_writes(tmp_path):
    store, stream = store_for(True), "/device_0/sensor_1/Color_0"
    info = serialised(store, "ros1", make_info(store, make_header(store, 0, ""), KITTI_CAMERA))
    records = [
        (f"{stream}/info/camera_info", "sensor_msgs/CameraInfo", "ros1", 1, info),
        *image_records("ros1", topic=f"{stream}/image/data", tail=bytes(4)),
    ]
    assert assert_whole(write_mcap(tmp_path / "a.mcap", records))[0].camera == KITTI_CAMERA


def test_images_in_an_encoding_that_is_not_read_are_named(tmp_path):
    records = [("/camera", "foxglove.RawImage", "flatbuffer", 1, b"\0")]
    with pytest.raises(PerceptionError, match=r"/camera \(foxglove.RawImage, flatbuffer\)"):
        read(write_mcap(tmp_path / "a.mcap", records))


def varint(number):
    return bytes([number]) if number < 128 else bytes([number & 127 | 128]) + varint(number >> 7)


def protobuf(stamp_ns, *values):
    """The time is field 1, and the values follow it. Whole numbers are fixed32."""
    message = b""
    time = b"\x08" + varint(stamp_ns // 10**9) + b"\x10" + varint(stamp_ns % 10**9)
    for number, value in enumerate([time, *values], 1):
        if isinstance(value, int):
            message += varint(8 * number + 5) + struct.pack("<I", value)
        elif value:
            message += varint(8 * number + 2) + varint(len(value)) + value
    return message


def test_foxgloves_images_and_calibration_in_protobuf(tmp_path):
    camera = KITTI_CAMERA
    matrices = [np.array(one, "<f8").tobytes() for one in (camera.d, camera.k, (), camera.p)]
    info = protobuf(0, camera.width, camera.height, b"plumb_bob", *matrices)
    records = [("/cam/calibration", "foxglove.CameraCalibration", "protobuf", 1, info)]
    for stamp, image in zip(STAMPS, IMAGES, strict=True):
        data = protobuf(stamp, 64, 48, b"bgr8", 192, image.tobytes())
        records.append(("/cam/image", "foxglove.RawImage", "protobuf", stamp + 7, data))
    assert assert_whole(write_mcap(tmp_path / "a.mcap", records))[0].camera == camera


def video_packets(encoder):
    codec = av.CodecContext.create(encoder, "w")
    codec.width, codec.height, codec.pix_fmt, codec.time_base = 64, 48, "yuv420p", Fraction(1, 10)
    codec.options = {"tune": "zerolatency", "g": "2", "x265-params": "log-level=0:open-gop=0"}
    pictures = [av.VideoFrame.from_ndarray(image, "bgr24") for image in SHADES]
    return [bytes(packet) for picture in [*pictures, None] for packet in codec.encode(picture)]


def video_record(kind, encoding, encoder, stamp_ns, packet):
    name = {"libx264": "h264", "libx265": "h265"}[encoder]
    if encoding == "protobuf":
        return protobuf(stamp_ns, b"front", packet, name.encode())
    store, data = store_for(encoding == "ros1"), np.frombuffer(packet, np.uint8)
    header = make_header(store, stamp_ns)
    if kind.endswith("FFMPEGPacket"):
        flag = ["\nbool is_bigendian"] * (encoding == "cdr")
        definition = "".join([PACKET, *flag, "\nuint8[] data"])
        fields = [header, 64, 48, encoder, 0, 0, *[False] * len(flag), data]
    elif kind.endswith("CompressedVideo"):
        definition, fields = VIDEO, [make_time(store, stamp_ns), "front", data, name]
    else:
        definition, fields = (
            "std_msgs/Header header\nstring format\nuint8[] data",
            [header, name, data],
        )
    own = get_typestore(Stores.EMPTY)
    own.register({n: store.fielddefs[n] for n in (header.__msgtype__, header.stamp.__msgtype__)})
    own.register(get_types_from_msg(definition, "test/msg/Video"))
    return serialised(own, encoding, own.types["test/msg/Video"](*fields))


@pytest.mark.parametrize(
    ("kind", "encoding", "encoder"),
    [
        ("sensor_msgs/msg/CompressedImage", "cdr", "libx264"),
        ("ffmpeg_image_transport_msgs/msg/FFMPEGPacket", "cdr", "libx265"),
        ("ffmpeg_image_transport_msgs/FFMPEGPacket", "ros1", "libx264"),
        ("foxglove_msgs/msg/CompressedVideo", "cdr", "libx264"),
        ("foxglove_msgs/CompressedVideo", "ros1", "libx265"),
        ("foxglove.CompressedVideo", "protobuf", "libx264"),
    ],
)
def test_a_video_topic_starts_at_its_next_key_frame(tmp_path, kind, encoding, encoder):
    records = [
        (
            "/camera/video",
            kind,
            encoding,
            stamp,
            video_record(kind, encoding, encoder, stamp, packet),
        )
        for stamp, packet in zip(STAMPS, video_packets(encoder), strict=True)
    ]
    frames, _ = read(write_mcap(tmp_path / "a.mcap", records[1:]))
    assert [frame.stamp_ns for frame in frames] == STAMPS[2:]
    assert [frame.image.mean() for frame in frames] == pytest.approx([80, 120, 160, 200], abs=4)
