"""Users' text: decoding, parsing and checking it."""
