- N:
    func: poisson_evaluations.number_test
    plot_func: plot_consistency_test
- S:
    func: poisson_evaluations.spatial_test
    plot_func: plot_consistency_test
    plot_kwargs:
      one_sided_lower: true
- T:
    func: poisson_evaluations.paired_t_test
    ref_model: sup
    plot_func: plot_comparison_test
