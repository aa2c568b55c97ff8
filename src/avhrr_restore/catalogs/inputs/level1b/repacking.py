"""Bringing an unpacked order, or raw HRPT frames, into the 10-bit Level 1b that satpy and pygac read."""

from dataclasses import replace

import numpy as np
from pygac import klm_reader, lac_klm, lac_pod, pod_reader

from avhrr_restore.catalogs.inputs.faults import Unusable
from avhrr_restore.catalogs.inputs.level1b import hrpt_frames
from avhrr_restore.catalogs.inputs.level1b.hrpt_layout import frame_times
from avhrr_restore.catalogs.inputs.level1b.layout import Level1bLayout
from avhrr_restore.catalogs.inputs.level1b.quality_bits import KLM_BITS, POD_BITS
from avhrr_restore.catalogs.inputs.level1b.record_forms import ALL_CHANNELS, COUNTS_OFFSET, PACKED
from avhrr_restore.catalogs.inputs.level1b.scan_lines import calendar_fields

_BLOCK_LINES = 64


def as_packed(data: bytes, layout: Level1bLayout) -> tuple[bytes, Level1bLayout]:
    """A POD or KLM file with one header, no archive header and whole records only; and its layout.

    The layout's `form` still tells which channels and bits the counts came with.
    """
    if layout.format == "RAW":
        return _from_frames(data, layout)
    lines, packed = layout.lines_in(len(data)), _packed_layout(layout)
    header = data[layout.header_offset : layout.data_offset][: packed.data_offset].ljust(
        packed.data_offset, b"\0"
    )
    records = np.frombuffer(data, np.uint8, lines * layout.record_bytes, layout.data_offset).reshape(
        lines, -1
    )
    if layout.form == PACKED and len(header) + records.size == len(data) and data.startswith(header):
        return data, packed
    if layout.form != PACKED:
        records = _packed_records(records, layout, packed.record_bytes)
    return b"".join([header, records.data]), packed


def data_set_name(layout: Level1bLayout) -> str:
    """A name that satpy and pygac accept, which they need when the header has none."""
    mode, start = layout.transfer_mode, layout.start
    return f"NSS.{mode}.{layout.platform.code}.D{start:%y%j}.S{start:%H%M}.E{start:%H%M}.B0000000.XX"


def pack(words: np.ndarray) -> np.ndarray:
    """Three 10-bit words in each 32 bits, line by line."""
    words = np.pad(words, ((0, 0), (0, -words.shape[1] % 3)))
    return words[:, 0::3].astype(np.uint32) << 20 | words[:, 1::3].astype(np.uint32) << 10 | words[:, 2::3]


def unpack(words: np.ndarray, samples: int) -> np.ndarray:
    """Counts by channel, line and sample, from words that hold three of 10 bits each."""
    native = words.astype(np.uint32)
    counts = np.empty((*words.shape, 3), np.uint16)
    for place, shift in enumerate((20, 10, 0)):
        counts[..., place] = native >> shift
    interleaved = counts.reshape(len(words), -1)[:, : 5 * samples].reshape(len(words), samples, 5)
    return np.ascontiguousarray(interleaved.transpose(2, 0, 1)) & 1023


def pod_time_codes(times: np.ndarray) -> np.ndarray:
    """The three words in which POD tells each time."""
    year, day, millisecond = calendar_fields(times)
    return np.column_stack([(year % 100) << 9 | day, millisecond >> 16, millisecond & 0xFFFF])


def put_frame_words(scans: np.ndarray, words: np.ndarray) -> None:
    """Put the opening words of each line's HRPT frame into KLM records."""
    assert scans.dtype.fields
    first = scans.dtype.fields["frame_sync"][1] // 2
    scans.view(">u2").reshape(len(scans), -1)[:, first : first + words.shape[1]] = words


def _packed_layout(layout: Level1bLayout) -> Level1bLayout:
    record_bytes = PACKED.record_bytes(layout.format, layout.samples)
    return replace(
        layout, header_offset=0, data_offset=layout.header_records * record_bytes, record_bytes=record_bytes
    )


def _packed_records(records: np.ndarray, layout: Level1bLayout, record_bytes: int) -> np.ndarray:
    """An 8-bit order has dropped the two lowest bits. Channels that were not ordered get count 0."""
    form, start = layout.form, COUNTS_OFFSET[layout.format]
    slots = [ALL_CHANNELS.index(channel) for channel in form.channels]
    packed = np.zeros((len(records), record_bytes), np.uint8)
    packed[:, :start] = records[:, :start]
    for first in range(0, len(records), _BLOCK_LINES):
        block = slice(first, first + _BLOCK_LINES)
        stored = records[block, start : start + layout.samples * len(slots) * form.bits // 8]
        values = stored.view(">u2") & 1023 if form.bits == 16 else stored.astype(np.uint16) << 2
        counts = np.zeros((len(values), layout.samples, len(ALL_CHANNELS)), np.uint16)
        counts[..., slots] = values.reshape(len(values), layout.samples, -1)
        words = pack(counts.reshape(len(values), -1)).astype(">u4").view(np.uint8)
        packed[block, start : start + words.shape[1]] = words
    return packed


def _from_frames(data: bytes, layout: Level1bLayout) -> tuple[bytes, Level1bLayout]:
    """A record for each frame, without earth locations."""
    if not (frames := hrpt_frames.find_frames(data)) or not (clock := frames.clock()):
        raise Unusable("holds no HRPT frame with a valid time code")
    times, head = frame_times(*clock, layout.start), frames.words(slice(hrpt_frames.HEAD_WORDS))
    dated, is_klm = ~np.isnat(times), layout.platform.generation == 3
    scans = np.zeros(len(frames), lac_klm.scanline if is_klm else lac_pod.scanline)
    # Numbered by time, the lines keep the thermometers' cycle across frames that were not recorded.
    elapsed_ms = (times[dated] - times[dated].min()).astype(np.int64)
    scans["scan_line_number"][dated] = np.rint(elapsed_ms / layout.line_period_ms).astype(np.int64) + 1
    unusable = frames.is_noisy() | ~dated
    if is_klm:
        for name, field in zip(
            ("year", "day_of_year", "utc_time_of_day"), calendar_fields(times[dated]), strict=True
        ):
            scans[f"scan_line_{name}"][dated] = field
        scans["scan_line_bit_field"] = head[:, 6] & 1  # set while channel 3a is sent
        scans["quality_indicator_bit_field"] = unusable * (KLM_BITS.out_of_sync | KLM_BITS.unusable)
        put_frame_words(scans, head)
    else:
        scans["time_code"][dated] = pod_time_codes(times[dated])
        scans["quality_indicators"] = unusable * (POD_BITS.out_of_sync | POD_BITS.unusable)
        scans["telemetry"] = pack(head)
    for first in range(0, len(scans), _BLOCK_LINES):
        block = slice(first, first + _BLOCK_LINES)
        scans["sensor_data"][block] = pack(frames.words(hrpt_frames.EARTH_WORDS, block))
    packed = _packed_layout(replace(layout, format="KLM" if is_klm else "POD", promised_lines=len(scans)))
    header = _header(packed).tobytes().ljust(packed.data_offset, b"\0")
    return b"".join([header, scans.view(np.uint8).data]), packed


def _header(layout: Level1bLayout) -> np.ndarray:
    """As much of one as pygac needs."""
    start, lines = np.array([layout.start], "M8[ms]"), layout.promised_lines % 2**16
    if layout.format == "POD":
        head = np.zeros((), pod_reader.header0)
        head["start_time"], head["number_of_scans"] = pod_time_codes(start)[0], lines
    else:
        head = np.zeros((), klm_reader.header)
        head["count_of_data_records"] = lines
        for name, field in zip(
            ("year", "day_of_year", "utc_time_of_day"), calendar_fields(start), strict=True
        ):
            head[f"start_of_data_set_{name}"] = field[0]
    head["noaa_spacecraft_identification_code"] = layout.platform.spacecraft_id
    return head
