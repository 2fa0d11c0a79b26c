"""From sheets to records: where the table is, and what its columns and rows mean."""
