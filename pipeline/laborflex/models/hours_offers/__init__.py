"""Labour supply when jobs come with fixed hours (Dickens and Lundberg 1985)."""
