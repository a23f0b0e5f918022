"""What a file says about itself: tags, timecode, chapters, and how its picture is to be shown."""
