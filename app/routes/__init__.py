"""The routes of the API. They parse and answer; `jobs` does the work."""
