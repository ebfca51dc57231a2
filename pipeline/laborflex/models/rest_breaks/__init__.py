"""The dynamic model of rest breaks of Schmidt (2018)."""

from laborflex.catalogue.declaration import Model, Option, Scenario

STEPS = (
    Model(
        name="rest-breaks",
        title="Rest breaks",
        paper="Schmidt 2018",
        about="When drivers rest, and how pay and fatigue move that. Each half hour of a shift is "
        "a choice to work, rest or stop. It needs every trip of each driver for a month.",
        example="laborflex estimate rest-breaks --bootstrap 200",
        options=(
            Option(
                "--bootstrap",
                "rest_breaks.bootstrap",
                int,
                "Resamples for the pooled standard errors.",
                "N",
            ),
        ),
    ),
    Scenario(
        name="fixed-schedule",
        model="rest-breaks",
        title="A fixed schedule",
        about="What drivers would lose if they could not choose when to rest or stop.",
        example="laborflex simulate fixed-schedule --schedule '6 work, 2 break, 6 work'",
        options=(Option("--schedule", "fixed_schedule.schedule", str, "In half hours."),),
    ),
    Scenario(
        name="mandatory-break",
        model="rest-breaks",
        title="A mandatory break",
        about="What a limit on unbroken work would cost, and how shifts would change.",
        example="laborflex simulate mandatory-break --limit-hours 4 --limit-hours 5",
        options=(
            Option(
                "--limit-hours",
                "mandatory_break.limit_hours",
                list[float],
                "The most hours without a break. Repeat it for several limits.",
                "HOURS",
            ),
        ),
    ),
    Scenario(
        name="shift-cap",
        model="rest-breaks",
        title="A cap on a shift's length",
        about="What a cap on a shift's length would cost drivers who plan around it, and how "
        "their work would change.",
        example="laborflex simulate shift-cap --limit-hours 8 --limit-hours 10",
        options=(
            Option(
                "--limit-hours",
                "shift_cap.limit_hours",
                list[float],
                "The longest shift, with its breaks. Repeat it for several caps.",
                "HOURS",
            ),
        ),
    ),
)
