"""Measures results: metrics, comparison, reports and inspection."""
