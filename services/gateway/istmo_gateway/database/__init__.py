"""The commercial database (RC 14.5, 15.1): the log as SQL tables, which can be dropped and made again."""
