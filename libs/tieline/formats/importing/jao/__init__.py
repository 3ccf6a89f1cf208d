"""The pages of JAO's publication tool."""
