"""How a table, a series, a parameter or a result is declared."""
