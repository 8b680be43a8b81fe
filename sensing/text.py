"""Turns the bytes of a user's text file into text."""


def decode(data: bytes, source: str) -> str:
    return data.decode("utf-8-sig")
