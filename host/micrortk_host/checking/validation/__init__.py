"""The same recording through different arithmetic, and how far the answers differ."""
