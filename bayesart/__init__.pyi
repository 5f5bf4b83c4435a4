from .data.files.tables import read_table as read_table
from .design.overview import describe as describe
from .errors import BayesartError as BayesartError, BayesartWarning as BayesartWarning
from .evaluate.accuracy import accuracy as accuracy
from .evaluate.benchmark import against_benchmark as against_benchmark
from .evaluate.bootstrap import wild_bootstrap as wild_bootstrap
from .evaluate.comparison import compare as compare
from .evaluate.crosscheck import crosscheck as crosscheck
from .evaluate.exogeneity import hausman as hausman
from .evaluate.holdout import holdout as holdout
from .evaluate.nested import likelihood_ratio as likelihood_ratio, period_test as period_test
from .evaluate.opinions import second_opinions as second_opinions
from .evaluate.recovery import recovery as recovery
from .evaluate.revision import revision as revision
from .evaluate.risk import market_risk as market_risk
from .evaluate.selection import select_features as select_features
from .evaluate.side_by_side import table as table
from .evaluate.stability import local_volatility as local_volatility, split_test as split_test
from .fits.fit import Fit as Fit
from .models.hedonic import Hedonic as Hedonic
from .models.loading import load as load
from .models.repeat_sales import RepeatSales as RepeatSales
from .pipeline.appraise import appraise as appraise
from .pipeline.auto import auto as auto
from .report.checks import (
    plot_autocorrelations as plot_autocorrelations,
    plot_comparison as plot_comparison,
    plot_crosscheck as plot_crosscheck,
    plot_holding_variance as plot_holding_variance,
    plot_residuals as plot_residuals,
)
from .report.figures import (
    plot_demand as plot_demand,
    plot_index as plot_index,
    plot_indexes as plot_indexes,
    plot_market_volatility as plot_market_volatility,
    plot_opinions as plot_opinions,
    plot_premiums as plot_premiums,
    plot_sales as plot_sales,
    plot_volatility as plot_volatility,
)
from .report.periods import plot_benchmark as plot_benchmark, plot_boxes as plot_boxes
from .report.sections import write_report as write_report
from .report.subindexes import plot_subindexes as plot_subindexes
from .report.terms import plot_term as plot_term
from .segments import Segments as Segments, fit_segments as fit_segments
from .simulation.auction_house import simulate_auction_house as simulate_auction_house
from .simulation.markets import simulate as simulate
from .simulation.resales import simulate_repeat_sales as simulate_repeat_sales
from .simulation.tribal_art import simulate_tribal_art as simulate_tribal_art
