"""What lets a job stop and go on: the work folder, and the chunks that it keeps."""
