# Becomes lib/q2e_phrases.mpy on a small board, whose messages stay in a file beside it.
_PATH = __file__.rpartition(".")[0] + ".txt"


def phrase_at(offset: int) -> str:
    with open(_PATH, "rb") as file:
        file.seek(offset)
        return file.readline()[:-1].decode()
