"""When each row of a table is: its columns, cells, spellings, zones and years."""
