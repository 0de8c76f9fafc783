"""The exact solve that runs are held against."""
