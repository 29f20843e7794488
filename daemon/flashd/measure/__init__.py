"""From the parts of a record and the settings to a result: the path that every command shares."""
