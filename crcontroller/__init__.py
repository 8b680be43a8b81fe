"""A cognitive-radio controller."""
