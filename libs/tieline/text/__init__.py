"""Reading and writing text as users bring it: encodings, spellings, JSON and TOML. It knows no market rule."""
