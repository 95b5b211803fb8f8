"""The delays of the ionosphere and the troposphere."""
