"""Work costs, and who to subsidise (Wang, Wang, Chan and Zhang 2024)."""
