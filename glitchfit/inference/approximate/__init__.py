"""Methods that simulate in place of the exact likelihood: ABC and the KDE likelihood."""
