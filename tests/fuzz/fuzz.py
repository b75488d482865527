"""Builds the libFuzzer targets under the sanitizers, and runs each in turn."""

import argparse
import struct
import subprocess
from pathlib import Path

ROOT = Path(__file__).resolve().parents[2]


def npy(descr, shape, values, order=False, version=1):
    header = repr({"descr": descr, "fortran_order": order, "shape": shape}).encode()
    length = struct.pack("<H" if version == 1 else "<I", len(header))
    return b"\x93NUMPY" + bytes([version, 0]) + length + header + values


def matrix_market(kind, body):
    return f"%%MatrixMarket matrix {kind}\n% a comment\n{body}".encode()


def ply(form, body):
    vertices = "element vertex 2\nproperty double x\nproperty short y\n"
    faces = "element face 1\nproperty list uchar int vertex_indices\n"
    return f"ply\nformat {form} 1.0\n{vertices}{faces}end_header\n".encode() + body


SEEDS = {
    "table": [
        b"1,2\n3.5,-4e3\n",
        b',x,y\r\n0,0.5,1\r\n1,"1,234.5",2\r\n\f\x00x..y',
        b'sep=;\nTitle;;\n;;\nid;"a ""b""\nc";y\nZ\xfcrich;1,5;1.234,5\nTotal;2,5;NA\n',
        b'# x y\n 1.0D+00  2.5-100 # remark\n\n"3" inf\n',
        b'"V1" "V2"\n"1" 0.5 1\n"2" 1.5 2\n',
        b"weight\n0,25\n0,075\n\f\x80",
        b"id|day\na|D1\nb|\n\f\x40day",
        "\ufeffx\ty\r1\t\u22122\r".encode("utf-16-le"),
    ],
    "npy": [
        npy("<f8", (2, 2), bytes(range(32))),
        npy(">i2", (3, 2), bytes(range(12)), order=True, version=2),
        npy("<f2", (4,), bytes(range(8)), version=3),
        npy("<f16", (1,), bytes(range(16))),
        npy("|b1", (2, 1), b"\0\1"),
        npy("<U2", (2,), "ab\u00e9\0".encode("utf-32-le")),
        npy("|S3", (), b"csr"),
    ],
    "matrix_market": [
        matrix_market("array real general", "2 2\n1\n2\n3\n4\n"),
        matrix_market("array integer skew-symmetric", "3 3\n1\n2\n3\n"),
        matrix_market("coordinate real symmetric", "3 3 3\n1 1 0.5\n3 2 1e3\n3 2 1\n"),
        matrix_market("coordinate pattern general", "2 3 2\n1 3\n2 1\n"),
    ],
    "petsc_binary": [
        struct.pack(">2i2d", 1211214, 2, 1, 2),
        struct.pack(">4i4f", 1211216, 2, 2, -1, 1, 2, 3, 4),
        struct.pack(">9i3d", 1211216, 2, 3, 3, 2, 1, 2, 0, 1, 1, 2, 3),
        struct.pack(">7qd2q", 1211216, 2, 2, 1, 0, 1, 1, 5, 1211214, 0),
    ],
    "ply": [
        ply("ascii", b"0.5 1\n-2 3\n3 0 1 1\n"),
        ply("binary_big_endian", struct.pack(">dhdhB3i", 0.5, 1, -2, 3, 3, 0, 1, 1)),
    ],
    "obj": [b"# a\no b\nv 0.5 1 2\nv 1 2 3 1\nvn 0 0 1\nf 1//1 -1/1 \\\n 2\nl 1 2\n"],
    "off": [b"COFF # a\n2 1 0\n0.5 1 2 9 9 9\n1 2 3 9 9 9\n3 0 1 1\n", b"4nOFF\n2\n1 0\n1 2 3\n"],
}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parsers", nargs="*", default=list(SEEDS), help=", ".join(SEEDS))
    parser.add_argument("--seconds", type=int, default=600, help="for each parser")
    arguments = parser.parse_args()

    build = ROOT / "build" / "fuzz"
    settings = [
        "-DCMAKE_CXX_COMPILER=clang++",
        "-DCMAKE_CXX_FLAGS_RELEASE=-O1 -gline-tables-only",
        "-DSKNR_SANITIZE=ON",
        "-DSKNR_BUILD_FUZZERS=ON",
    ]
    subprocess.run(["cmake", "-S", ROOT, "-B", build, *settings], check=True)
    for name in arguments.parsers:
        subprocess.run(["cmake", "--build", build, "--target", f"fuzz_{name}"], check=True)
        corpus = build / "corpus" / name
        corpus.mkdir(parents=True, exist_ok=True)
        for number, seed in enumerate(SEEDS[name]):
            (corpus / f"seed{number}").write_bytes(seed)
        limits = [f"-max_total_time={arguments.seconds}", "-timeout=25", "-malloc_limit_mb=512"]
        subprocess.run([build / "bin" / f"fuzz_{name}", *limits, corpus], cwd=build, check=True)


if __name__ == "__main__":
    main()
