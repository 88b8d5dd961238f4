"""What the rules run. Each step reads files, calls the library, and writes files."""
