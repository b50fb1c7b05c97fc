"""What the public calls return, and their folders."""
