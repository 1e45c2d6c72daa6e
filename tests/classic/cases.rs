//! The cases that check themselves, and where each one is started.

use crate::caller::cases;

cases!(manual {
    messages_have_the_manuals_formats: Foreground;
    mark_process_status_answers_as_in_the_manual: Foreground;
    a_command_is_printed_whole_and_as_it_stands: Foreground;
    the_queries_read_the_callers_structs: Foreground;
    notification_unlinks_completed_jobs_wherever_they_are: Foreground;
    the_caller_owns_memory_and_descriptors: Foreground, NoTerminal;
    the_shell_and_the_job_each_get_their_modes_back: Foreground;
    a_jobs_modes_survive_a_spell_in_the_background: Foreground;
    without_a_terminal_there_are_no_groups_and_every_launch_waits: NoTerminal;
    the_shell_can_switch_job_control_off: Foreground;
    jobs_see_the_current_environment_and_directory: Foreground;
});

cases!(statuses {
    exit_statuses_are_recorded: Foreground, NoTerminal;
    sigchld_ignored_before_init_shell: Foreground, NoTerminal;
    sigchld_ignored_after_init_shell: Foreground, NoTerminal;
    sigchld_with_sa_nocldwait: Foreground;
    a_foreground_job_returns_while_another_is_stopped: Foreground;
    the_programs_own_child_keeps_its_status: Foreground, NoTerminal;
    a_status_that_the_program_took_shows_as_127: Foreground;
    many_statuses_that_the_program_took_all_show_as_127: Foreground;
    a_job_that_the_program_reaped_is_not_signalled: Foreground;
    a_lost_status_is_noticed_beside_a_running_job: Foreground;
    a_listed_job_that_was_never_launched_is_left_alone: Foreground;
    a_job_continued_from_outside_shows_as_running: Foreground;
    foregrounding_needs_no_mark_job_as_running: Foreground;
    foregrounding_a_job_whose_stop_is_still_unread: Foreground;
    waiting_for_a_job_that_has_reported_returns_at_once: Foreground;
    a_job_is_continued_without_job_control: NoTerminal;
    a_stage_that_leaves_the_group_is_waited_for: Foreground;
    children_are_reaped_during_a_wait_beside_a_zombie: Foreground;
    children_are_reaped_during_a_wait_beside_a_zombie_and_a_thread: Foreground;
    a_stage_that_may_not_be_signalled_does_not_hold_the_others: Foreground;
    the_programs_signals_do_not_cut_a_wait_short: Foreground;
});

cases!(signals {
    yes_ends_by_sigpipe_though_the_shell_ignores_it: Foreground, NoTerminal;
    programs_start_with_clean_signals: Foreground, NoTerminal;
    the_shell_keeps_its_mask_and_handlers: Foreground;
    messages_do_not_stop_a_shell_that_takes_sigttou: Foreground;
});

cases!(races {
    a_pipeline_is_one_group_led_by_its_first_stage: Foreground;
    a_background_reader_stops_every_stage: Foreground;
    a_stage_that_stops_its_group_at_once: Foreground;
});

cases!(descriptors {
    one_descriptor_receives_output_and_errors: Foreground, NoTerminal;
    every_choice_of_descriptors: Foreground;
    pipes_may_land_on_closed_standard_descriptors: Foreground;
    a_closed_standard_descriptor_stays_closed: Foreground;
    programs_inherit_all_but_the_jobs_own_descriptors: Foreground;
    a_bad_descriptor_fails_the_job: Foreground;
});

cases!(careless {
    an_unlisted_job_full_of_garbage_is_waited_for: Foreground, NoTerminal;
    fields_fresh_from_malloc: Foreground;
    a_job_can_be_launched_again: Foreground;
    a_preset_group_of_this_session_is_joined: Foreground;
    a_preset_group_whose_leader_has_gone_is_joined: Foreground;
    a_preset_group_of_another_session_is_not_joined: Foreground;
    a_forgotten_job_leaves_no_zombie: Foreground;
    many_forgotten_jobs_leave_no_zombie: Foreground;
    a_job_taken_off_the_list_leaves_no_zombie: Foreground;
    a_job_may_be_listed_after_its_launch: Foreground;
    the_latest_256_unlisted_ends_are_kept: Foreground;
    an_unlisted_job_can_be_continued: Foreground;
    a_background_job_is_foregrounded_with_sane_modes: Foreground;
});

cases!(failures {
    a_missing_program_gives_127: Foreground, NoTerminal;
    a_program_that_cannot_be_run_gives_126: Foreground, NoTerminal;
    the_search_passes_over_what_cannot_be_run: Foreground;
    the_search_passes_over_a_script_whose_interpreter_is_gone: Foreground;
    a_script_without_an_interpreter_line_runs_through_sh: Foreground;
    a_binary_file_does_not_run_through_sh: Foreground;
    out_of_descriptors: Foreground;
    out_of_processes: Foreground;
    null_and_empty_jobs_do_no_harm: Foreground, NoTerminal;
});

cases!(handler {
    do_job_notification_in_a_handler: Foreground;
    update_status_in_a_handler: Foreground;
    mark_process_status_in_a_handler: Foreground;
    a_handler_cannot_free_a_job_that_is_being_continued: Foreground;
    a_handler_may_interrupt_the_same_calls: Foreground;
    a_greedy_handler_does_not_take_a_foreground_status: Foreground, NoTerminal;
    a_handler_may_mark_an_unlisted_job: Foreground;
    messages_do_not_go_through_stdio: Foreground;
    errno_is_kept_when_messages_cannot_be_written: Foreground;
});

cases!(builtins {
    stages_are_forked_and_get_the_manuals_arguments: Foreground;
    a_stage_that_never_execs_sees_its_pipes_close: Foreground, NoTerminal;
    a_stage_that_never_execs_does_not_hold_up_the_launch: Foreground;
    a_launch_process_that_returns_does_not_make_a_second_shell: Foreground;
    a_launch_process_has_none_of_the_shells_handlers: Foreground;
    a_handler_that_is_new_since_the_last_launch_is_gone_too: Foreground;
    a_long_pipeline_of_such_stages_runs: Foreground, NoTerminal;
    buffered_output_is_written_once: Foreground;
    a_stage_can_launch_jobs_of_its_own: Foreground;
});

cases!(habits {
    a_reused_struct_is_waited_for_without_a_terminal: NoTerminal;
    flags_from_malloc_are_not_believed: Foreground;
    a_reused_listed_struct_is_not_reported_before_its_end: Foreground;
    a_status_reaped_before_the_wait_reaches_a_reused_struct: Foreground;
    a_job_that_the_program_continued_is_waited_for: Foreground;
    the_terminal_goes_to_a_group_that_is_yet_to_form: Foreground;
    a_job_of_which_only_the_group_is_noted_is_waited_for: Foreground;
    background_launches_alone_leave_no_zombies: Foreground;
    jobs_that_we_never_see_are_reaped_and_other_children_are_not: Foreground;
    a_program_that_ignores_sigchld_gets_no_zombies: Foreground;
    a_job_in_a_private_list_is_seen_to_end: Foreground;
    a_forked_builtin_still_sees_the_jobs_run: Foreground;
    the_terminal_comes_back_though_no_global_is_set: Foreground;
});

cases!(own_wait {
    sigsuspend_first: Foreground;
    sigsuspend_first_with_sa_siginfo: Foreground;
    sigsuspend_with_the_old_mask: Foreground;
    pause_before_looking: Foreground;
    spinning: Foreground;
    waitpid_ahead_of_the_handler: Foreground;
    a_stop_that_the_programs_wait_kept_to_itself_ends_the_wait: Foreground;
    a_job_that_the_programs_copies_free_is_left_alone: Foreground;
    a_jump_out_of_the_programs_wait_ends_the_repeated_sigchld: Foreground;
});

cases!(jumps {
    the_job_is_reported_and_the_mask_is_put_right: Foreground, NoTerminal;
    what_the_program_blocks_after_the_jump_stays_blocked: Foreground;
    a_deeper_call_reports_the_job: Foreground;
    the_job_may_be_freed_after_the_jump: Foreground, NoTerminal;
    jumps_beside_a_zombie_leak_no_descriptor: Foreground;
    jumps_beside_a_zombie_and_a_thread_leak_no_descriptor: Foreground;
    a_handler_on_a_higher_stack_is_not_taken_for_a_jump: Foreground;
});

cases!(helpers {
    a_helper_keeps_its_status_across_calls: Foreground, NoTerminal;
    an_inherited_sig_ign_costs_no_helper_its_status: Foreground, NoTerminal;
    ignoring_sigchld_after_init_shell_has_helpers_reaped: Foreground, NoTerminal;
    a_start_up_of_another_name_that_ignores_sigchld_has_helpers_reaped: Foreground;
});
