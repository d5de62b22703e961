"""Task sets of real-time theory: read from CSV or SimSo's XML, or drawn at random."""
