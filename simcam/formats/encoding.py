"""The encoding of a text file that a user saved."""

# Digits are the same in every Windows code page, so taking the Western one can only misspell a word.
ENCODINGS = ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")


def encoding_of(sample: bytes) -> str:
    import chardet

    return (
        chardet.detect(sample, max_bytes=len(sample) + 1, include_encodings=ENCODINGS)["encoding"] or "utf-8"
    )
