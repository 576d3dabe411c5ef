"""Result, and its one reader and writer."""
