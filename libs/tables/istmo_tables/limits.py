"""The largest input that is read. A national month is 220 MB: 6.5 million readings of 2,300 meters."""

FILE_BYTES = 8 << 30
TABLE_BYTES = 256 << 20
"""For a table other than the readings."""
TABLE_ROWS = 2_000_000
READING_ROWS = 200_000_000
INTERVALS = 200_000_000
"""In all the months that an import's meters touch, whether or not each interval has a reading."""
HELD_VALUES = 10_000_000
"""In one file of registers, samples or two channels, which is held whole."""
HELD_TIMES = 3_000_000
"""In such a file, if its rows seldom share a time: a month of seconds."""
RUNS = 50_000
"""In such a file: the meters, each counted again for every source and serial number."""
MARKUP_BYTES = 32 << 20
"""For a web page, or a workbook in XML."""
LINE_BYTES = 1 << 20
COLUMNS = 50_000
CELL_CHARACTERS = 10_000
WORKBOOK_BYTES = 1 << 30
"""Unpacked."""
SHEET_CELLS = 20_000_000
"""From A1 to the last row and column in use."""
TITLE_ROWS = 100
FAULTS = 10_000
