"""Writes the Parquet files in this folder. It needs pyarrow."""

import datetime as dt
import uuid
from decimal import Decimal
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq


def main() -> None:
    folder = Path(__file__).parent
    moment = 1_706_702_405_123_456_789  # 2024-01-31 12:00:05.123456789, in nanoseconds
    types = pa.table(
        {
            "id": pa.array([7, -9007199254740993], pa.int64()),
            "unsigned": pa.array([2**64 - 1, None], pa.uint64()),
            "text": ['a\tb\r\n\u0303\\N "c" ', ""],
            "flag": [True, None],
            "single": pa.array([0.1, float("nan")], pa.float32()),
            "double": [2.0, 1e-7],
            "money": pa.array(
                [Decimal("-0.05"), Decimal("12345678901234567890.10")],
                pa.decimal128(30, 2),
            ),
            "day": [dt.date(2024, 1, 31), dt.date(1969, 12, 31)],
            "moment": pa.array([moment, -1], pa.timestamp("ns")),
            "utc": pa.array([0, None], pa.timestamp("ms", "UTC")),
            "time": [dt.time(1, 2, 3, 500000), None],
            "uuid": pa.array([uuid.UUID(int=255).bytes, None], pa.uuid()),
            "bytes": [b"\xff\x00", b"old"],
            "list": [[1, None], []],
            "struct": [{"a": "x", "b": 1.5}, None],
        }
    )
    pq.write_table(types, folder / "types.parquet", store_schema=False, write_statistics=False)
    spark = types.select(["id", "moment"])
    pq.write_table(spark, folder / "int96.parquet", use_deprecated_int96_timestamps=True)

    rows = range(1500)
    sales = pa.table(
        {
            "amount": pa.array(
                [Decimal(row % 8) / 4 if row % 5 else None for row in rows],
                pa.decimal128(9, 2),
            ),
            "account": [row % 3 for row in rows],
        }
    )
    for codec in ["snappy", "gzip", "zstd", "brotli"]:
        path = folder / f"sales-{codec}.parquet"
        pq.write_table(sales, path, compression=codec, row_group_size=1100, store_schema=False)


if __name__ == "__main__":
    main()
