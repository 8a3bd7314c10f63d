"""The arithmetic of collection (RC 14.9, 14.10; MGP.10 to 12)."""
