"""Work costs, and who to subsidise (Wang, Wang, Chan and Zhang 2024)."""

from laborflex.catalogue.declaration import Model, Option, Scenario

STEPS = (
    Model(
        name="work-cost",
        title="Work costs",
        paper="Wang, Wang, Chan and Zhang 2024",
        about="What a morning, afternoon or night hour costs each driver. It needs six weeks of "
        "days, and subsidies that vary between them.",
        example="laborflex estimate work-cost --set work_cost.month_effects=true",
    ),
    Scenario(
        name="subsidy",
        model="work-cost",
        title="Subsidies",
        about="The cheapest subsidies that raise orders, alike for all or targeted.",
        example="laborflex simulate subsidy --demand-rise 0.1 --period night",
        options=(
            Option(
                "--demand-rise",
                "subsidy.demand_rise",
                float,
                "The rise in orders to reach: 0.05 is 5%.",
                "SHARE",
            ),
            Option(
                "--pass-through",
                "subsidy.pass_through",
                float,
                "The share of that rise that reaches drivers anyway.",
                "SHARE",
            ),
            Option(
                "--compare-pass-through",
                "subsidy.compared_pass_throughs",
                list[float],
                "Also tabulate every policy and period at this share. Repeat it for several.",
                "SHARE",
            ),
            Option("--period", "subsidy.period", str, "morning, afternoon, night or all."),
            Option(
                "--budget", "subsidy.budget", float, "For a day, in place of the rise.", "DOLLARS"
            ),
        ),
    ),
)
