"""Reading the files that users write: missions, robot files and path files."""
