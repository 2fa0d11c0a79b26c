"""What a batch keeps on disk: its tables, its states, and the journal that it resumes from."""
