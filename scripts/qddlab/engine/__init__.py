"""The errors that a sequence leaves on a bath, with every digit right."""
