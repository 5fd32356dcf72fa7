"""Pages, spreadsheets and email for people."""
