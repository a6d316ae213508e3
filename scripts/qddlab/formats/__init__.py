"""Other people's files and objects, read into plain rows and written from them."""
