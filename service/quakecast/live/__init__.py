"""What runs unattended: feeds, schedules, and the record of what they issue."""
