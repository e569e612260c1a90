"""Shapes, their combinations and their named boundary parts."""
