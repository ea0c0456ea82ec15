"""Evidence that an installation works as documented, for those who must validate it."""
