"""Results for people to read: HTML pages, beat files and tables in the docs."""
