"""Pixels to save, and writers for the formats that no installed library can write."""

import struct
import zlib

import numpy as np


def pixels(shape, dtype="uint16", seed=0):
    """Random values that use the type's whole range, so that no axis or bit goes unnoticed."""
    rng = np.random.default_rng(seed)
    dtype = np.dtype(dtype)
    if dtype.kind == "f":
        return rng.normal(0, 100, shape).astype(dtype)
    limits = np.iinfo(dtype)
    return rng.integers(limits.min, limits.max, shape, dtype, endpoint=True)


def write_matlab_73(path, **arrays):
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, array in arrays.items():
            file.create_dataset(name, data=array.T, compression="gzip")
            file[name].attrs["MATLAB_class"] = np.bytes_("char" if name == "text" else "double")
    with path.open("r+b") as stream:
        stream.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def write_mrc(path, volume, voxel_size=(2.0, 3.0, 4.0)):
    import mrcfile

    with mrcfile.new(path, volume, overwrite=True) as file:
        file.voxel_size = voxel_size


def write_dv(path, stack, order="<", sequence=0):
    """Write uint16 CZYX pixels with the channels outermost (0) or innermost (1)."""
    channels, depth, height, width = stack.shape
    header = bytearray(1024)
    struct.pack_into(f"{order}4i", header, 0, width, height, channels * depth, 6)
    struct.pack_into(f"{order}3f", header, 40, 0.125, 0.125, 0.25)
    struct.pack_into(f"{order}h", header, 96, -16224)
    struct.pack_into(f"{order}h", header, 162, 10003)
    struct.pack_into(f"{order}2h", header, 180, 1, sequence)
    struct.pack_into(f"{order}3h", header, 196, channels, 525, 632)
    stored = stack.swapaxes(0, 1) if sequence == 1 else stack
    path.write_bytes(header + stored.astype(f"{order}u2").tobytes())


def write_dicom(path, frames, photometric="MONOCHROME2", compress=False, **elements):
    from pydicom import Dataset, uid

    dataset = Dataset()
    dataset.SOPClassUID, dataset.SOPInstanceUID = uid.SecondaryCaptureImageStorage, "1.2.3"
    dataset.PatientName = "Private^Name"
    dataset.set_pixel_data(frames, photometric, 8 * frames.itemsize, generate_instance_uid=False)
    dataset.update(elements)
    if compress:
        dataset.compress(uid.RLELossless, generate_instance_uid=False)
    dataset.save_as(path, enforce_file_format=True)


def write_lif(path, **series):
    """Write uint16 CZYX series; a fifth, leading axis is the tiles of a scan."""

    def text(string):
        return struct.pack("<BI", 0x2A, len(string)) + string.encode("utf-16-le")

    elements, blocks = "", b""
    for name, stack in series.items():
        stack = np.ascontiguousarray(stack, "<u2")
        channels = "".join(
            f'<ChannelDescription DataType="0" ChannelTag="0" Resolution="16" Min="0" Max="1" '
            f'NameOfMeasuredQuantity="" Unit="" LUTName="Red" IsLUTInverted="0" BitInc="0" '
            f'BytesInc="{channel * stack.strides[-4]}"/>'
            for channel in range(stack.shape[-4])
        )
        axes = {1: (-1, 1e-7), 2: (-2, 1e-7), 3: (-3, 5e-7), 10: (-5, 1)}
        dimensions = "".join(
            f'<DimensionDescription DimID="{code}" NumberOfElements="{stack.shape[axis]}" '
            f'Origin="0" Length="{step * (stack.shape[axis] - 1)}" Unit="m" BitInc="0" '
            f'BytesInc="{stack.strides[axis]}"/>'
            for code, (axis, step) in axes.items()
            if -axis <= stack.ndim
        )
        elements += (
            f'<Element Name="{name}"><Data><Image><ImageDescription><Channels>{channels}'
            f"</Channels><Dimensions>{dimensions}</Dimensions></ImageDescription>"
            '<Setting NumericalAperture="1.22" RefractionIndex="1.33" PinholeAiry="2" '
            'EmissionWavelengthForPinholeAiryCalculation="500"/></Image></Data>'
            f'<Memory Size="{stack.nbytes}" MemoryBlockID="{name}"/></Element>'
        )
        blocks += struct.pack("<IIBQ", 0x70, 0, 0x2A, stack.nbytes) + text(name) + stack.tobytes()
    xml = text(
        '<LMSDataContainerHeader Version="2"><Element Name="project">'
        f"<Children>{elements}</Children></Element></LMSDataContainerHeader>"
    )
    path.write_bytes(struct.pack("<II", 0x70, len(xml)) + xml + blocks)


CZI_METADATA = b"""<ImageDocument><Metadata><Information><Image><Dimensions><Channels>
<Channel Name="DAPI"><EmissionWavelength>461</EmissionWavelength></Channel>
<Channel Name="GFP"><EmissionWavelength>509</EmissionWavelength></Channel>
</Channels></Dimensions></Image><Instrument><Objectives><Objective><LensNA>1.4</LensNA></Objective>
</Objectives></Instrument></Information><Scaling><Items>
<Distance Id="X"><Value>1e-7</Value></Distance><Distance Id="Y"><Value>1e-7</Value></Distance>
<Distance Id="Z"><Value>3e-7</Value></Distance></Items></Scaling></Metadata></ImageDocument>"""


def write_czi(path, subblocks, compression=0):
    """Write ``(plane, starts)`` pairs: uint16 grey or uint8 RGB, placed by axis letters.

    The pseudo-axis ``zoom`` marks a subblock as a level of a pyramid.
    """
    import imagecodecs

    def segment(name, body):
        return struct.pack("<16sqq", name, len(body), len(body)) + body

    content, entries = bytes(32 + 80), b""
    for plane, starts in subblocks:
        starts = {"X": 0, "Y": 0, **starts}
        zoom = starts.pop("zoom", 1)
        sizes = {"Y": plane.shape[0], "X": plane.shape[1]}
        kind = 3 if plane.ndim == 3 else 1
        entry = struct.pack("<2siqii6xi", b"DV", kind, len(content), 0, compression, len(starts))
        for axis, start in starts.items():
            size = sizes.get(axis, 1)
            shown = size * zoom if axis in sizes else 1
            entry += struct.pack("<4siifi", axis.encode(), start, shown, 0, size)
        data = (plane[..., ::-1] if plane.ndim == 3 else plane).tobytes()
        if compression == 4:
            data = imagecodecs.jpegxr_encode(plane)
        elif compression == 5:
            data = imagecodecs.zstd_encode(data)
        elif compression == 6:
            data = b"\3\1\1" + imagecodecs.zstd_encode(data[::2] + data[1::2])
        header = struct.pack("<iiq", 0, 0, len(data)) + entry
        content += segment(b"ZISRAWSUBBLOCK", header.ljust(256, b"\0") + data)
        entries += entry
    directory = segment(b"ZISRAWDIRECTORY", struct.pack("<i124x", len(subblocks)) + entries)
    metadata = segment(b"ZISRAWMETADATA", struct.pack("<i252x", len(CZI_METADATA)) + CZI_METADATA)
    places = (len(content), len(content) + len(directory))
    header = segment(b"ZISRAWFILE", struct.pack("<4i32xiqqiq", 1, 0, 0, 0, 0, *places, 0, 0))
    path.write_bytes(header + content[len(header) :] + directory + metadata)


def write_nd2(path, stacks, frames_written=None, compress=False, described=True):
    """Write uint16 pixels with axes position, Z, C, Y and X."""
    positions, depth, channels, height, width = stacks.shape
    points = {f"p{i}": {"dPosX": float(i)} for i in range(positions)}
    probe = {"pFluorescentProbe": {"m_sName": "dye"}} if described else {}
    z_loop = {"eType": 4, "uLoopPars": {"uiCount": depth, "dZStep": 0.5}}
    metadata = {
        "ImageAttributesLV!": {
            "uiWidth": width,
            "uiWidthBytes": 2 * width * channels,
            "uiHeight": height,
            "uiComp": channels,
            "uiBpcInMemory": 16,
            "uiBpcSignificant": 16,
            "uiSequenceCount": positions * depth,
            "eCompression": 0 if compress else 2,
        },
        "ImageMetadataSeqLV|0!": {
            "bCalibrated": 1,
            "dCalibration": 0.125,
            "dObjectiveNA": 1.25,
            "dObjectiveMag": 60.0,
            "dPinholeRadius": 15.0,
            "sPicturePlanes": {
                "uiCount": channels,
                "sPlaneNew": {
                    f"a{i}": {"sDescription": f"dye {i}", **probe} for i in range(channels)
                },
            },
        },
        "ImageMetadataLV!": {
            "eType": 2,
            "uLoopPars": {"Points": points},
            "ppNextLevelEx": {"next": z_loop},
        },
    }
    roots = ("SLxImageAttributes", "SLxPictureMetadata", "SLxExperiment")
    chunks = {
        name: _nd2_value(root, value)
        for root, (name, value) in zip(roots, metadata.items(), strict=True)
    }
    frames = np.moveaxis(stacks, 2, -1).reshape(positions * depth, -1)
    for index, frame in enumerate(frames[:frames_written]):
        data = zlib.compress(frame.tobytes()) if compress else frame.tobytes()
        chunks[f"ImageDataSeq|{index}!"] = bytes(8) + data

    def chunk(name, data, name_length):
        header = struct.pack("<IIQ", 0x0ABECEDA, name_length, len(data))
        return header + name.encode().ljust(name_length, b"\0") + data

    content, index = chunk("ND2 FILE SIGNATURE CHUNK NAME01!", b"Ver3.0".ljust(64, b"\0"), 32), b""
    for name, data in chunks.items():
        index += name.encode() + struct.pack("<QQ", len(content), len(data))
        content += chunk(name, data, 4072 if name.startswith("ImageData") else 32)
    index += b"ND2 CHUNK MAP SIGNATURE 0000001!" + struct.pack("<Q", len(content))
    path.write_bytes(content + chunk("ND2 FILEMAP SIGNATURE NAME 0001!", index, 32))


def _nd2_value(name, value):
    kind = {int: 3, float: 6, str: 8, dict: 11}[type(value)]
    head = bytes([kind, len(name) + 1]) + f"{name}\0".encode("utf-16-le")
    if isinstance(value, dict):
        body = b"".join(_nd2_value(*item) for item in value.items())
        size = struct.pack("<IQ", len(value), len(head) + 12 + len(body))
        return head + size + body + bytes(8 * len(value))
    if isinstance(value, str):
        return head + f"{value}\0".encode("utf-16-le")
    return head + struct.pack("<I" if kind == 3 else "<d", value)
