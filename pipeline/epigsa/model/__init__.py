"""Files and text in, a checked symbolic `System` out. Nothing here solves anything."""
